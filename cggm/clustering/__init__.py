"""Which variables belong together: signs, trees, the count, and the weights that follow from them."""
