"""Which distribution fits, and what drives the risk?"""
