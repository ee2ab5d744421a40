"""Gets messages to people, for both programs: one queue, one dispatcher, and the channels."""
