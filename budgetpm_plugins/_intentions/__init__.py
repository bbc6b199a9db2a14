"""What is waited for, and how evidence moves it towards a firing."""
