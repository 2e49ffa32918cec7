"""Reading and writing model files and recordings."""
