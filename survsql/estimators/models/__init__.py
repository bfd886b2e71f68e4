"""Models say which distribution fits the lifetimes, and what drives the risk."""
