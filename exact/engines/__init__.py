"""The two exact engines, enumeration and sum-product, with their planning and their readout."""
