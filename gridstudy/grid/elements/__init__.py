"""What feeds or draws power: its limits, costs and rules of operation."""
