"""How estimators are declared. Every surface is built from these declarations."""
