"""The t test, and the boundaries that take its place at looks. Plans and analyses share them."""
