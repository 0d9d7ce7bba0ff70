FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json tsconfig.build.json ./
COPY dev/build.js dev/build-console.js dev/install.js dev/
COPY migrations migrations
COPY sdk/typescript/src sdk/typescript/src
COPY src src
RUN npm run build
# The optional packages are the embedded Postgres, which a container has no use for.
RUN npm ci --ignore-scripts --omit=dev --omit=optional

FROM node:24-slim
ENV NODE_ENV=production BOTGATE_HOST=0.0.0.0
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/botgate
USER 1000:1000
EXPOSE 9000 9001
ENTRYPOINT ["botgate"]
CMD ["serve"]
