"""Which distribution fits?"""
