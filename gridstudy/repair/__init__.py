"""`secure` and `redispatch`: schedules that pass AC power flow."""
