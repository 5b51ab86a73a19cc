"""What runs in a Python without Flickerlab. It keeps to Python 3.8 and its standard library."""
