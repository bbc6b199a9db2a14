import pytest

from budgetpm_plugins import InputError
from budgetpm_plugins._budget.budget import parse_budget
from budgetpm_plugins._checks.selection import ToolInfo, choose_checks, reads_only

BUDGET = parse_budget("5/day")


@pytest.mark.parametrize(
    "name",
    """get_order check_inspection flight_status search web_search listFiles github_get_issue weather_reading is_open
    order_status get_post read_email stock-price get_schedule get_refund_status get_balance""".split(),
)
def test_names_that_only_read(name):
    assert reads_only(name)


@pytest.mark.parametrize(
    "name",
    """check_out checkout check_in check_off_item get_or_create_user update_status set_price send_email post_status
    read_and_archive deposit_check mark_read add_to_list fetch_and_store book_flight release_order calculator
    report_status run_search list_item_for_sale lower_price increase_balance switch_state get_next_ticket
    refund_balance top_up_balance wipe_state tweet_status discount_price get_new_api_key""".split(),
)
def test_names_that_may_change_something(name):
    assert not reads_only(name)


def test_an_annotation_outranks_the_name_and_the_user_outranks_both():
    tools = [ToolInfo("get_token", read_only=False), ToolInfo("portal", read_only=True), ToolInfo("get_order")]
    assert choose_checks(tools, None, BUDGET) == {"portal": 1, "get_order": 1}
    assert choose_checks(tools, {"get_token": 5}, BUDGET) == {"get_token": 5}


@pytest.mark.parametrize(
    ("checks", "cause"),
    [(None, "nothing would be gated"), ({}, "nothing would be gated"), (["snd"], "snd"), ({"send": -1}, "negative")],
)
def test_gating_nothing_or_an_unknown_tool_is_an_error(checks, cause):
    with pytest.raises(InputError, match=cause):
        choose_checks([ToolInfo("send")], checks, BUDGET)
