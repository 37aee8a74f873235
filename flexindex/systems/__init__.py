"""Linear systems with recourse and uncertain parameters, from a case or from matrices."""
