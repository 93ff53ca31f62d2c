"""Forces of mortality and of interest, each as its integral over steps of time."""
