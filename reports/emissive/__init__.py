"""The figures of an emissive display's night."""
