"""The exact methods of Shen, Magnani, Rohner and Skerman (2025)."""
