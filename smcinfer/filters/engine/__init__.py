"""The one filtering loop, and what runs it for one filter or for a bank of them."""
