"""Warnings about solutions that are right, and yet not what the user was after."""
