"""What happens in each interval?"""
