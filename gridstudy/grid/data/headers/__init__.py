"""What the headers of a profile mean: elements, buses, a total, and units."""
