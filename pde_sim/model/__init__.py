"""The model language: from a model file to symbolic and numeric equations."""
