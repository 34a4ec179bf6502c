"""Shared preprocessing, a stage a file, giving plain arrays that every device searches."""
