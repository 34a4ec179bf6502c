"""The devices that carry out the steps of `hetbfs.search.protocol`."""
