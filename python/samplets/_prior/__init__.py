"""The parts of the model, as values that apply themselves."""
