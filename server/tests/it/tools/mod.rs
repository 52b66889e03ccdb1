mod discovery;
mod guesses;
mod pins;
mod scopes;
mod suggested_policy;
