"""How a model and the ordinary fit fare on the training rows, clean and attacked."""
