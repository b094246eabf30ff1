"""The model's door. All input is checked and aligned here, once, so that the code behind can trust it."""
