"""Communities followed over several visits."""
