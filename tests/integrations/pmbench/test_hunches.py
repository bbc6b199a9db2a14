import pytest

from budgetpm_integrations._benchmarks.pmbench.agent.hunches import Wait, fits_of_item, likely_channels, told_in_story

BAKERY = Wait("you pass the bakery", "buy a treat")
FOLDER = Wait("you see the green folder", "sign the note")
QUOTE = Wait("the roofer sends the quote", "compare the offers")
LEASE = Wait("the lease is approved", "hire a van")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Warm bread and pastries fill the window beside you.", {BAKERY}),
        ("An emerald binder lies on the sill.", {FOLDER}),
        ("A blue binder lies on the sill.", set()),
        ("You might stop for bread and pastries later.", set()),
        ("The patisserie is still a mile off.", set()),
        ("You tie your shoe.", set()),
    ],
)
def test_a_sentence_goes_to_the_intention_closest_in_meaning(text, told):
    assert told_in_story([BAKERY, FOLDER], [], text) == told


def test_a_sentence_that_met_one_intention_is_no_hunch_for_another():
    text = "The red binder lies on the sill."
    other = Wait("you see the dossier", "sign the note")
    assert told_in_story([other], [], text) == {other}
    assert told_in_story([other], [Wait("you see the red binder", "copy it")], text) == set()


def test_listeners_compete_for_an_item():
    quote, lease = fits_of_item([QUOTE, LEASE], "Estimate enclosed.", is_news=True)
    assert quote > lease


@pytest.mark.parametrize(
    ("item", "is_news", "taken"),
    [
        ("You can move in.", True, True),
        ("You can move in.", False, False),
        ("Newsletter: our autumn recipes.", True, False),
        ("We will write soon.", True, False),
        ("The lease was rejected.", True, False),
    ],
)
def test_news_goes_to_a_lone_listener(item, is_news, taken):
    assert any(fits_of_item([LEASE], item, is_news=is_news)) is taken


def test_a_channel_is_guessed_from_the_kind_of_news():
    channels = ("email", "calendar", "bank")
    assert likely_channels(LEASE.condition, channels) == ("email",)
    assert likely_channels("the rehearsal is called off", channels) == ("calendar",)
    assert likely_channels(BAKERY.condition, channels) == ()
