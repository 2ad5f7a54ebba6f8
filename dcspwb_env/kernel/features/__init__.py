"""`obs="features"`: a row for each lane and one for the whole, each as long on every plant.

Users' models depend on every line in this folder. Any change to a value needs a new name for `obs`.
"""
