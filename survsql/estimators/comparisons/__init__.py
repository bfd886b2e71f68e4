"""Do groups differ, and by how much?"""
