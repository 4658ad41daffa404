"""Games: outcomes, agents, their constrained best response, events and subsequences."""
