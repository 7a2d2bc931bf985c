"""`redispatch`: the smallest change to a study's own set points that passes AC power flow."""
