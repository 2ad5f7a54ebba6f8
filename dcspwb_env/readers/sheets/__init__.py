"""From a `Table` and its plant file to cars, with the checks that its rows are what they seem."""
