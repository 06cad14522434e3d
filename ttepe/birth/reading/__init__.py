"""From a user's table or line list to checked diagnoses."""
