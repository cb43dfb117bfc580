"""Labels, and the training sets that are made from them."""
