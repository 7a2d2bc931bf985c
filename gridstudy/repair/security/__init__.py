"""The limits after outages in AC: screened by the engine, and held as rows in the set points."""
