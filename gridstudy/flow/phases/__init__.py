"""The unbalanced power flow, by `pp.runpp_3ph`, with what that solver overlooks mended or refused."""
