"""Views of what a spectrum is made of: mixtures, blood, components, anomalies and likeness to a target."""
