"""Files and text: documents, notations, units, exports and imports."""
