"""Small parts that every program shares."""
