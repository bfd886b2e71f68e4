"""Tables say what happens in each interval of time."""
