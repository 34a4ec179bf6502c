"""What the formats with markup share: scanning, XML, and collecting their vertices and edges."""
