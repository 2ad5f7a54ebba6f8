"""`obs="entities"`: a row for each car, each lane and each rule, and one for the whole, alike on every plant.

Users' models depend on every line in this folder. Any change to a value needs a new name for `obs`.
"""
