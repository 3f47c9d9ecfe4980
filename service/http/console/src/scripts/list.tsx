// The tenant's stored scripts.

import type { VNode } from "preact";
import { LANGUAGES } from "../api/labels";
import type { ScriptInfo } from "../api/types";
import { count } from "../format";
import { link } from "../router";
import type { Member } from "../session";
import { Page, Table, When } from "../ui/layout";
import { usePages } from "../ui/load";
import { Empty, Loaded } from "../ui/states";

export function ScriptList({ client }: Member): VNode {
  const scripts = usePages<ScriptInfo>(client, ["v1", "scripts"]);
  return (
    <Page title="Scripts" lead="Each save is a new version. Tags say which one callers get.">
      <div class="card">
        <Loaded from={scripts}>
          {(all) =>
            all.length === 0 ? (
              <Empty title="No scripts yet">
                <p>
                  Save one from the <a href={link(["playground"])}>playground</a>, or with{" "}
                  <code>moonyard deploy</code>.
                </p>
              </Empty>
            ) : (
              <Table
                columns={["Name", "Language", "Tags", "#Versions", "Updated"]}
                more={scripts.more}
              >
                {all.map((script) => (
                  <tr key={script.name}>
                    <th scope="row">
                      <a href={link(["scripts", script.name])}>{script.name}</a>
                    </th>
                    <td>{LANGUAGES[script.language]}</td>
                    <td>
                      <div class="badges">
                        {Object.entries(script.tags).map(([tag, version]) => (
                          <span key={tag} class="badge">
                            {tag} → v{version}
                          </span>
                        ))}
                      </div>
                    </td>
                    <td class="number">{count(script.versions)}</td>
                    <td>
                      <When time={script.updated_at} />
                    </td>
                  </tr>
                ))}
              </Table>
            )
          }
        </Loaded>
      </div>
    </Page>
  );
}
