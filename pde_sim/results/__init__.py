"""What the verbs return: text, JSON, figures and saving. Nothing here simulates."""
