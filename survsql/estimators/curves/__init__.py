"""What share lasts beyond each time?"""
