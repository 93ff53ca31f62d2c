"""What all routes share: problems, the caller's context, and the routes that every resource has."""
