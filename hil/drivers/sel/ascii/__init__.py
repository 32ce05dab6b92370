"""SEL ASCII as a conversation: logging in, the commands that read, and the dialogues that change a relay."""
