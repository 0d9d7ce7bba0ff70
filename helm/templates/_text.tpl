{{/*
Helm reads an unquoted number as a float, which prints as 2.0261222e+07. Takes a list of a value's path and the value,
and gives its text. Where reading it has lost what was written, as with 1.10 or off, it is refused.
*/}}
{{- define "botgate.text" -}}
{{- $value := last . -}}
{{- if kindIs "float64" $value -}}
{{- if or (ne $value (floor $value)) (include "botgate.isRounded" $value) -}}
{{- fail (printf "%s: Helm reads this as the number %v, which may not be what you wrote. Put it in quotes." (first .) $value) -}}
{{- end -}}
{{- int64 $value -}}
{{- else if kindIs "bool" $value -}}
{{- fail (printf "%s: Helm reads this as the boolean %v, and it must be text. Put it in quotes, or use --set-string." (first .) $value) -}}
{{- else if not (kindIs "invalid" $value) -}}
{{- $value -}}
{{- end -}}
{{- end -}}

{{/* Not empty for a float from 2^53 on, which has lost digits. */}}
{{- define "botgate.isRounded" -}}
{{- if or (ge . 9007199254740992.0) (le . -9007199254740992.0) }}true{{ end -}}
{{- end -}}

{{/* Takes a list of a path and a map, such as annotations. Gives it as JSON, with text for each value. */}}
{{- define "botgate.textMap" -}}
{{- $texts := dict -}}
{{- range $key, $value := last . -}}
{{- $_ := set $texts $key (include "botgate.text" (list (printf "%s.%s" (first $) $key) $value)) -}}
{{- end -}}
{{- toJson $texts -}}
{{- end -}}

{{/* Takes a list of a path, a list of maps and a key. Gives the list as JSON, with text under that key. */}}
{{- define "botgate.textItems" -}}
{{- $key := last . -}}
{{- $items := list -}}
{{- range $i, $item := index . 1 -}}
{{- if hasKey $item $key -}}
{{- $item = set (deepCopy $item) $key (include "botgate.text" (list (printf "%s.%d.%s" (first $) $i $key) (get $item $key))) -}}
{{- end -}}
{{- $items = append $items $item -}}
{{- end -}}
{{- toJson $items -}}
{{- end -}}
