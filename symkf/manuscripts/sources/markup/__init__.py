"""Reading the formats that embed formulas in something other than LaTeX."""
