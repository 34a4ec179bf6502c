"""What the text formats share: decoding, fields, tables and names."""
