"""The errors a user can cause and mend."""


class AudioRestoreError(ValueError):
    """Bad input. The message is one line: the file, the cause and the remedy."""


class UsageError(AudioRestoreError):
    """Options that cannot work, whatever the audio."""
