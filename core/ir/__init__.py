"""The intermediate representation: the QP with its named blocks, what makes a problem more than a QP, and its files."""
