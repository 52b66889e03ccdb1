mod checklist;
mod other_nodes;
mod problems;
mod registration;
mod shutting_down;
mod states;
mod validation;
