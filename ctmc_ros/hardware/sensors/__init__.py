"""What sensor nodes send, and the energy that follows from it."""
