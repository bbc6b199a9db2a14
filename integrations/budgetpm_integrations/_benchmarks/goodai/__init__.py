"""GoodAI LTM: prospective memory and trigger response, with verifier calls as the budgeted resource."""
