"""Cox's proportional-hazards model, fitted to all strata at once."""
