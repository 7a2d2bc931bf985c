"""The Pyomo model: units, balance, line limits, the cost ledger and the Feature base."""
