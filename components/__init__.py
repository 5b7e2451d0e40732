"""The built-in components, written against the public interface alone."""
