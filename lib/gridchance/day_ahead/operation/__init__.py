"""Running a plan hour by hour on what happened, and comparing policies over many days."""
