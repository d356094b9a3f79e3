"""The pages and the HTTP API. They run in threads of their own, and reach the engine through `Service.call`."""
