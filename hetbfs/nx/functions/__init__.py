"""NetworkX's functions, with its signatures, values, types and exceptions.

These modules are loaded to learn the signatures, also for calls that are declined, so they import no NumPy.
A function raises `UseNetworkX` for a call with nothing to search, and before it returns any generator.
"""
