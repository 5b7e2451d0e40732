"""Complete cases, written against the public interface alone."""
