"""The file boundary: decoding, schemas, and atomic writing."""
