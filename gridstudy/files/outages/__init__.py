"""Lists of outages, as PSS/E and MATPOWER write them, matched to the elements of a net."""
