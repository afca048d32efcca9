"""One clustering's terms by an exact method, and the exact laws of small things."""
