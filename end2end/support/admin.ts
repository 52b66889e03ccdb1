import type {
  Binding,
  Call,
  OAuthClient,
  Registration,
  Role,
  Scan,
  Server,
  Tool,
  User,
  Validation,
} from "./api-types.ts";
import { ADMIN, type Credentials } from "./toolgate.ts";

type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
type ServerRef = Pick<Server, "id">;

const SERVERS = "/authsec/resource-servers";

/** The path of a route below one resource server. */
export function serverPath(server: ServerRef, route = ""): string {
  return `${SERVERS}/${server.id}${route}`;
}

/** The REST API, as a signed-in admin. */
export class Admin {
  private constructor(
    readonly url: string,
    readonly token?: string,
  ) {}

  static async signIn(url: string, credentials: Credentials = ADMIN): Promise<Admin> {
    const path = "/authsec/uflow/auth/admin/login";
    const { token } = await new Admin(url).call<{ token: string }>("POST", path, credentials);
    return new Admin(url, token);
  }

  /** Returns the response whatever its status. */
  send(method: Method, path: string, body?: object): Promise<Response> {
    const headers = new Headers();
    if (this.token) headers.set("authorization", `Bearer ${this.token}`);
    if (body) headers.set("content-type", "application/json");
    return fetch(this.url + path, { method, headers, body: body && JSON.stringify(body) });
  }

  /** Returns the parsed answer, and throws on any status but a success. */
  async call<T = unknown>(method: Method, path: string, body?: object): Promise<T> {
    const response = await this.send(method, path, body);
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
    return (text ? JSON.parse(text) : undefined) as T;
  }

  createUser(credentials: Credentials): Promise<User> {
    return this.call("POST", "/authsec/users", credentials);
  }

  async users(): Promise<User[]> {
    return (await this.call<{ users: User[] }>("GET", "/authsec/users")).users;
  }

  /** Makes an API key, and returns its secret. */
  async key(access: "full" | "read_only" | "scim"): Promise<string> {
    return (await this.call<{ key: string }>("POST", "/authsec/api-keys", { name: access, access })).key;
  }

  register(name: string, baseUrl: string, path?: string): Promise<Registration> {
    const registration = { name, public_base_url: baseUrl, protected_base_path: path };
    return this.call("POST", SERVERS, registration);
  }

  servers(): Promise<Server[]> {
    return this.call("GET", SERVERS);
  }

  /** For a test that has registered one application, in the console. */
  async onlyServer(): Promise<Server> {
    const [server, ...others] = await this.servers();
    if (!server || others.length > 0) throw new Error("there is not exactly one application");
    return server;
  }

  server(server: ServerRef): Promise<Server> {
    return this.call("GET", serverPath(server));
  }

  rescan(server: ServerRef): Promise<Scan> {
    return this.call("POST", serverPath(server, "/rescan"));
  }

  validate(server: ServerRef): Promise<Validation> {
    return this.call("POST", serverPath(server, "/validate"));
  }

  async tools(server: ServerRef): Promise<Tool[]> {
    return (await this.call<{ tools: Tool[] }>("GET", serverPath(server, "/scope-matrix"))).tools;
  }

  /** The gateway's call log, newest first. */
  async calls(server: ServerRef): Promise<Call[]> {
    return (await this.call<{ calls: Call[] }>("GET", serverPath(server, "/calls"))).calls;
  }

  /** Applies the suggested policy to the tools discovered so far, and activates. */
  async launch(server: ServerRef): Promise<void> {
    await this.call("POST", serverPath(server, "/suggested-policy"));
    await this.call("POST", serverPath(server, "/activate"));
  }

  /** Launches a server that need not be running, by publishing the wiki's tools for it. */
  async launchAsWiki(server: Registration): Promise<Registration> {
    const tools = [
      { name: "read_page", annotations: { readOnlyHint: true } },
      { name: "write_page", annotations: { destructiveHint: false } },
      { name: "delete_page", annotations: { destructiveHint: true } },
    ];
    await this.publish(server, tools);
    await this.launch(server);
    return server;
  }

  /** Publishes a manifest of these tools, as the server's SDK does. */
  async publish(server: Registration, tools: object[]): Promise<void> {
    const authorization = `Basic ${btoa(`${server.id}:${server.introspection_secret}`)}`;
    const response = await fetch(this.url + serverPath(server, "/sdk-manifest"), {
      method: "PUT",
      headers: { authorization, "content-type": "application/json" },
      body: JSON.stringify({ tools }),
    });
    if (response.status !== 200) throw new Error(`the manifest was refused: ${await response.text()}`);
  }

  async roles(server: ServerRef): Promise<Role[]> {
    return (await this.call<{ roles: Role[] }>("GET", serverPath(server, "/roles"))).roles;
  }

  async bindings(server: ServerRef): Promise<Binding[]> {
    const path = serverPath(server, "/role-bindings");
    return (await this.call<{ bindings: Binding[] }>("GET", path)).bindings;
  }

  async role(server: ServerRef, roleName: string): Promise<Role> {
    const role = (await this.roles(server)).find(({ name }) => name === roleName);
    if (!role) throw new Error(`the server has no role named ${roleName}`);
    return role;
  }

  async bind(server: ServerRef, user: User, roleName: string): Promise<Binding> {
    const role = await this.role(server, roleName);
    return this.call("POST", serverPath(server, "/role-bindings"), {
      user_id: user.id,
      role_id: role.id,
    });
  }

  /** Removes one of the user's roles on the server, or all of them. */
  async unbind(server: ServerRef, user: User, roleId?: string): Promise<void> {
    const query = roleId ? `?role_id=${roleId}` : "";
    await this.call("DELETE", serverPath(server, `/role-bindings/${user.id}${query}`));
  }

  clients(server: ServerRef): Promise<OAuthClient[]> {
    return this.call("GET", serverPath(server, "/clients"));
  }

  createClient(server: ServerRef, name: string, redirectUri: string): Promise<OAuthClient> {
    const client = { client_name: name, redirect_uris: [redirectUri] };
    return this.call("POST", serverPath(server, "/clients"), client);
  }
}
