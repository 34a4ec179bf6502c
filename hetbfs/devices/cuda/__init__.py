"""NVIDIA cards. CuPy is imported only once a card is looked for."""
