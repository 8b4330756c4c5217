"""Finding damage: dropouts, clicks and pulse onsets."""
