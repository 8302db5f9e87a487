"""The intermediate representation: immutable, and ignorant of parser and back ends."""
